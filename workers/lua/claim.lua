-- A pool process takes up a lease. Returns the lease and its task, or nothing if it is not wanted.
local worker, ticket, pid = ARGV[1], ARGV[2], tonumber(ARGV[3])
even_when_full()
local lease = get_json(LEASES(worker), ticket)
if not lease or (lease.pid and lease.pid ~= pid) then return false end
local task = redis.call('HGET', WORK(lease.job), lease.key .. ':task')
if not task or not is_wanted(lease) then
  close(lease, 'stopped')
  return false
end
lease.pid, lease.start = pid, now()
set_json(LEASES(worker), ticket, lease)
if redis.call('HSETNX', JOB(lease.job), 'started', cjson.encode(lease.start)) == 1 then
  redis.call('HSET', JOB(lease.job), 'state', 'running')
end
return {cjson.encode(lease), task}
