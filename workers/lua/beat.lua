-- A worker's heartbeat, which renews all its leases. Returns the leading scheduler's protocol, the
-- tickets that have been taken up, and those of them that are still wanted.
local worker = cjson.decode(ARGV[1])
even_when_full()
local known = get_json(WORKERS, worker.id)
worker.seen = now()
worker.started = known and known.started or worker.seen
set_json(WORKERS, worker.id, worker)
if not known or known.draining ~= worker.draining then redis.call('RPUSH', EVENTS, 'worker') end
local claimed, wanted = {}, {}
for _, text in ipairs(redis.call('HVALS', LEASES(worker.id))) do
  local lease = cjson.decode(text)
  if lease.pid then table.insert(claimed, lease.ticket) end
  if is_wanted(lease) then table.insert(wanted, lease.ticket) end
end
local scheduler = leader()
return {scheduler and scheduler.protocol or '', claimed, wanted}
