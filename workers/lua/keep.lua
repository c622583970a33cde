-- Store one part of a blob, unless its job has ended.
even_when_full()
if is_active(ARGV[1]) then redis.call('HSETNX', BLOBS(ARGV[1]), ARGV[2], ARGV[3]) end
