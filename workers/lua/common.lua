-- Shared by every script.

local TIMELINE_LENGTH = 20000

local function now()
  local time = redis.call('TIME')
  return time[1] + math.floor(time[2] / 100) / 1e4
end

-- A full Redis lets a script go on once it has written, and DEL is always allowed. Accepted jobs
-- need this: memory comes free only when they end.
local function even_when_full()
  redis.call('DEL', JOB(''))
end

local function get_json(key, field)
  local text = redis.call('HGET', key, field)
  return text and cjson.decode(text)
end

local function set_json(key, field, value)
  redis.call('HSET', key, field, cjson.encode(value))
end

local function is_active(job)
  return redis.call('ZSCORE', ACTIVE, job) ~= false
end

local function is_wanted(lease)
  return lease and not lease.stop and is_active(lease.job)
end

-- End a lease and tell the scheduler. A task whose process was lost under it is counted.
local function close(lease, outcome)
  local wanted = is_wanted(lease)
  redis.call('HDEL', LEASES(lease.worker), lease.ticket)
  redis.call('RPUSH', EVENTS, 'lease ' .. lease.ticket)
  if not lease.start or not is_active(lease.job) then return end
  if outcome == 'lost' and not wanted then outcome = 'stopped' end
  if outcome == 'lost' then redis.call('HINCRBY', WORK(lease.job), lease.key .. ':deaths', 1) end
  lease.outcome, lease['end'] = outcome, lease['end'] or now()
  redis.call('RPUSH', TIMELINE(lease.job), cjson.encode(lease))
  redis.call('LTRIM', TIMELINE(lease.job), -TIMELINE_LENGTH, -1)
end

local function remove_worker(worker, outcome, at)
  for _, text in ipairs(redis.call('HVALS', LEASES(worker))) do
    local lease = cjson.decode(text)
    lease['end'] = math.max(at, lease.start or 0)
    close(lease, outcome)
  end
  redis.call('HDEL', WORKERS, worker)
  redis.call('UNLINK', QUEUE(worker))
end

-- The record of the scheduler whose id begins the current term.
local function leader()
  return get_json(SCHEDULERS, string.match(redis.call('GET', LEADER) or '', '^[^ ]*'))
end

-- Only the leading scheduler may change a job. One that has been replaced gets an error.
local function as_leader(term)
  if redis.call('GET', LEADER) ~= term then error({err = 'DEPOSED another scheduler leads'}) end
  even_when_full()
end

-- Move an active job to a final state, and drop all that only a running job needs.
local function end_job(job, state)
  if redis.call('ZREM', ACTIVE, job) == 0 then return 0 end
  redis.call('HSET', JOB(job), 'state', state, 'ended', cjson.encode(now()))
  redis.call('UNLINK', WORK(job), BLOBS(job))
  redis.call('XADD', ENDED(job), '*', 'state', state)
  return 1
end

