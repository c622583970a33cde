-- Cancel a job unless it has ended. With a second argument, also remove every trace of it.
local job = ARGV[1]
even_when_full()
local cancelled = end_job(job, 'cancelled')
if cancelled == 1 then redis.call('RPUSH', EVENTS, 'job') end
if ARGV[2] then
  redis.call('ZREM', JOBS, job)
  redis.call('UNLINK', JOB(job), REQUEST(job), ANSWERS(job), SUMMARIES(job), TIMELINE(job),
    ENDED(job), WORK(job), BLOBS(job))
end
return cancelled
