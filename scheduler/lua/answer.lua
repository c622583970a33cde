-- Store the answer to one question, and the totals of the stages of all that are answered.
as_leader(ARGV[1])
local job, number = ARGV[2], ARGV[3]
if not is_active(job) or redis.call('HSETNX', ANSWERS(job), number, ARGV[4]) == 0 then return end
redis.call('HSET', SUMMARIES(job), number, ARGV[5])
redis.call('HSET', JOB(job), 'answered', redis.call('HLEN', ANSWERS(job)))
redis.call('HSET', WORK(job), 'settled', ARGV[6])
