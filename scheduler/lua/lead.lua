-- A scheduler's heartbeat. It starts the new term unless the holder of the current one is alive.
-- Returns the term that holds now.
local scheduler, new_term = cjson.decode(ARGV[1]), ARGV[2]
even_when_full()
local known = get_json(SCHEDULERS, scheduler.id)
scheduler.seen = now()
scheduler.started = known and known.started or scheduler.seen
set_json(SCHEDULERS, scheduler.id, scheduler)
for _, text in ipairs(redis.call('HVALS', SCHEDULERS)) do
  local other = cjson.decode(text)
  if other.seen + other.lease_seconds < scheduler.seen then
    redis.call('HDEL', SCHEDULERS, other.id)
  end
end
if not leader() then redis.call('SET', LEADER, new_term) end
return redis.call('GET', LEADER)
