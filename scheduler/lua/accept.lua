-- Make a job of an upload, in one step. A full Redis refuses. Returns 0 if parts have expired.
local job, parts, request = ARGV[1], tonumber(ARGV[2]), ARGV[3]
if redis.call('HLEN', BLOBS(job)) ~= parts then return 0 end
redis.call('SET', REQUEST(job), request)
redis.call('PERSIST', BLOBS(job))
local submitted = cjson.encode(now())
redis.call('HSET', JOB(job), 'state', 'queued', 'submitted', submitted, unpack(ARGV, 4))
redis.call('ZADD', JOBS, submitted, job)
redis.call('ZADD', ACTIVE, submitted, job)
redis.call('RPUSH', EVENTS, 'job')
return 1
