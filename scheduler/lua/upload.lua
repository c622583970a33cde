-- Store one part of a table that is not yet a job. A full Redis refuses, and all parts expire.
local blobs = BLOBS(ARGV[1])
redis.call('HSET', blobs, ARGV[2], ARGV[3])
redis.call('EXPIRE', blobs, ARGV[4])
