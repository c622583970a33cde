-- Set fields of an active job, and end it if a final state is given.
as_leader(ARGV[1])
local job, state = ARGV[2], ARGV[3]
if not is_active(job) then return end
redis.call('HSET', JOB(job), unpack(ARGV, 4))
if state ~= '' then end_job(job, state) end
