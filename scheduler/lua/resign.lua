-- A scheduler signs off, so that another need not wait for its term to lapse.
redis.call('HDEL', SCHEDULERS, ARGV[1])
if redis.call('GET', LEADER) == ARGV[2] then redis.call('DEL', LEADER) end
