-- Lease a task to a worker and publish its Celery message, both or neither.
as_leader(ARGV[1])
local lease, task, message = cjson.decode(ARGV[2]), ARGV[3], ARGV[4]
if not is_active(lease.job) or redis.call('HEXISTS', WORKERS, lease.worker) == 0 then
  redis.call('RPUSH', EVENTS, 'worker', 'job', 'lease ' .. lease.ticket)
  return
end
lease.sent = now()
redis.call('HSET', WORK(lease.job), lease.key .. ':task', task)
set_json(LEASES(lease.worker), lease.ticket, lease)
redis.call('LPUSH', QUEUE(lease.worker), message)
