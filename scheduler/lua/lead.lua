-- A scheduler's heartbeat. It keeps its term, or starts the new one if nobody leads.
-- Returns the term that holds now.
local scheduler, term, new_term = cjson.decode(ARGV[1]), ARGV[2], ARGV[3]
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
local current = redis.call('GET', LEADER) or new_term
if current == term or current == new_term then
  redis.call('SET', LEADER, current, 'PX', math.floor(scheduler.lease_seconds * 1000))
end
return current
