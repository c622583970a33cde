-- Every change to Redis, each in one atomic step. `keys.change` puts the names of the keys before
-- this file, and calls the function of `changes` that it names.
--
-- A lease lets one worker make one trip, which is one or more tasks. The scheduler makes it, a pool
-- process claims and finishes it, and the worker's heartbeat keeps it alive in between. Whoever has
-- lost a lease can no longer store a value, so repeated and late messages are harmless.

local TIMELINE_LENGTH = 20000 -- About 8 MB, which stay until the job is deleted.

local changes = {}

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

-- Record a heartbeat of a worker or a scheduler. Returns its earlier record.
local function sign_in(key, member)
  even_when_full()
  local known = get_json(key, member.id)
  member.seen = now()
  member.started = known and known.started or member.seen
  set_json(key, member.id, member)
  return known
end

-- End a lease and tell the scheduler. Tasks whose process was lost under them are counted.
local function close(lease, outcome)
  local wanted = is_wanted(lease)
  redis.call('HDEL', LEASES(lease.worker), lease.ticket)
  redis.call('RPUSH', EVENTS, 'lease ' .. lease.ticket)
  redis.call('HDEL', WORK(lease.job), lease.ticket)
  if not lease.start or not is_active(lease.job) then return end
  if outcome == 'lost' and not wanted then outcome = 'stopped' end
  for _, key in ipairs(outcome == 'lost' and lease.keys or {}) do
    redis.call('HINCRBY', WORK(lease.job), key .. ':deaths', 1)
  end
  lease.outcome, lease['end'], lease.keys = outcome, lease['end'] or now(), nil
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
  if state == 'done' then redis.call('UNLINK', BEST(job)) end
  redis.call('XADD', ENDED(job), '*', 'state', state)
  return 1
end

---- Clients ----

-- Store one part of a table that is not yet a job. A full Redis refuses, and all parts expire.
function changes.upload(job, field, part, seconds)
  redis.call('HSET', BLOBS(job), field, part)
  redis.call('EXPIRE', BLOBS(job), seconds)
end

-- Make a job of an upload, in one step. A full Redis refuses. Returns 0 if parts have expired.
function changes.accept(job, parts, request, ...)
  if redis.call('HLEN', BLOBS(job)) ~= tonumber(parts) then return 0 end
  redis.call('SET', REQUEST(job), request)
  redis.call('PERSIST', BLOBS(job))
  local submitted = cjson.encode(now())
  redis.call('HSET', JOB(job), 'state', 'queued', 'submitted', submitted, ...)
  redis.call('ZADD', JOBS, submitted, job)
  redis.call('ZADD', ACTIVE, submitted, job)
  redis.call('RPUSH', EVENTS, 'job')
  return 1
end

-- Returns 0 if the job had already ended.
function changes.cancel(job)
  even_when_full()
  local cancelled = end_job(job, 'cancelled')
  if cancelled == 1 then redis.call('RPUSH', EVENTS, 'job') end
  return cancelled
end

function changes.delete(job)
  changes.cancel(job)
  redis.call('ZREM', JOBS, job)
  redis.call('UNLINK', JOB(job), REQUEST(job), ANSWERS(job), SUMMARIES(job), TIMELINE(job),
    BEST(job), ENDED(job), WORK(job), BLOBS(job))
end

-- Fails where Redis runs no scripts or takes no writes.
changes.probe = even_when_full

---- Schedulers ----

-- A scheduler's heartbeat. It starts the new term unless the holder of the current one is alive.
-- Returns the term that holds now.
function changes.lead(record, new_term)
  local scheduler = cjson.decode(record)
  sign_in(SCHEDULERS, scheduler)
  for _, text in ipairs(redis.call('HVALS', SCHEDULERS)) do
    local other = cjson.decode(text)
    if other.seen + other.lease_seconds < scheduler.seen then
      redis.call('HDEL', SCHEDULERS, other.id)
    end
  end
  if not leader() then redis.call('SET', LEADER, new_term) end
  return redis.call('GET', LEADER)
end

-- A scheduler signs off, so that another need not wait for its term to lapse.
function changes.resign(scheduler, term)
  redis.call('HDEL', SCHEDULERS, scheduler)
  if redis.call('GET', LEADER) == term then redis.call('DEL', LEADER) end
end

-- Lease tasks to a worker and publish its Celery message, both or neither.
function changes.send(term, text, tasks, message)
  as_leader(term)
  local lease = cjson.decode(text)
  if not is_active(lease.job) or redis.call('HEXISTS', WORKERS, lease.worker) == 0 then
    redis.call('RPUSH', EVENTS, 'worker', 'job', 'lease ' .. lease.ticket)
    return
  end
  lease.sent = now()
  redis.call('HSET', WORK(lease.job), lease.ticket, tasks)
  set_json(LEASES(lease.worker), lease.ticket, lease)
  redis.call('LPUSH', QUEUE(lease.worker), message)
end

-- Take back a lease that has not been claimed. With `even_if_started`, stop a claimed one too.
function changes.withdraw(term, worker, ticket, even_if_started)
  as_leader(term)
  local lease = get_json(LEASES(worker), ticket)
  if not lease then return end
  if not lease.pid then
    close(lease, 'stopped')
  elseif even_if_started == '1' then
    lease.stop = true
    set_json(LEASES(worker), ticket, lease)
  end
end

-- Remove a worker whose heartbeat has lapsed, and close its leases.
function changes.evict(term, id)
  as_leader(term)
  local worker = get_json(WORKERS, id)
  if worker and worker.seen + worker.lease_seconds < now() then
    remove_worker(id, 'lost', worker.seen)
  end
end

-- Replace the request of a job whose shared files have been read, with its totals and its size.
function changes.restate(term, job, request, settled, ...)
  as_leader(term)
  if not is_active(job) then return end
  redis.call('SET', REQUEST(job), request)
  redis.call('HSET', WORK(job), 'settled', settled)
  redis.call('HSET', JOB(job), ...)
end

-- Store the totals of all questions that are answered, and answers as number, value and summary.
function changes.answer(term, job, settled, ...)
  as_leader(term)
  if not is_active(job) then return end
  local answers = {...}
  for at = 1, #answers, 3 do
    redis.call('HSETNX', ANSWERS(job), answers[at], answers[at + 1])
    redis.call('HSETNX', SUMMARIES(job), answers[at], answers[at + 2])
  end
  redis.call('HSET', JOB(job), 'answered', redis.call('HLEN', SUMMARIES(job)))
  redis.call('HSET', WORK(job), 'settled', settled)
end

-- Store an optimisation's best selection so far, in case the job is cancelled or fails.
function changes.keep_best(term, job, result)
  as_leader(term)
  if is_active(job) then redis.call('SET', BEST(job), result) end
end

-- Store a part of a long answer, which `answer` then names.
function changes.answer_part(term, job, field, part)
  as_leader(term)
  if is_active(job) then redis.call('HSET', ANSWERS(job), field, part) end
end

-- Set fields of an active job, and end it if a final state is given.
function changes.update(term, job, state, ...)
  as_leader(term)
  if not is_active(job) then return end
  redis.call('HSET', JOB(job), ...)
  if state ~= '' then end_job(job, state) end
end

---- Workers ----

-- A worker's heartbeat, which renews all its leases. Returns the leading scheduler's protocol, the
-- tickets that have been claimed, and those that are still wanted.
function changes.beat(record)
  local worker = cjson.decode(record)
  local known = sign_in(WORKERS, worker)
  if not known or known.draining ~= worker.draining then redis.call('RPUSH', EVENTS, 'worker') end
  if not known and worker.root ~= cjson.null then redis.call('SADD', ROOTS, worker.root) end
  local claimed, wanted = {}, {}
  for _, text in ipairs(redis.call('HVALS', LEASES(worker.id))) do
    local lease = cjson.decode(text)
    if lease.pid then table.insert(claimed, lease.ticket) end
    if is_wanted(lease) then table.insert(wanted, lease.ticket) end
  end
  local scheduler = leader()
  return {scheduler and scheduler.protocol or '', claimed, wanted}
end

-- A pool process takes up a lease. Returns it and its tasks, or nothing if it is not wanted.
function changes.claim(worker, ticket, pid)
  even_when_full()
  local lease = get_json(LEASES(worker), ticket)
  if not lease or (lease.pid and lease.pid ~= tonumber(pid)) then return false end
  local tasks = redis.call('HGET', WORK(lease.job), ticket)
  if not tasks or not is_wanted(lease) then
    close(lease, 'stopped')
    return false
  end
  lease.pid, lease.start = tonumber(pid), now()
  set_json(LEASES(worker), ticket, lease)
  if redis.call('HSETNX', JOB(lease.job), 'started', cjson.encode(lease.start)) == 1 then
    redis.call('HSET', JOB(lease.job), 'state', 'running')
  end
  return {cjson.encode(lease), tasks}
end

-- Whether anybody still waits for the task of a lease. It changes nothing.
function changes.wanted(worker, ticket)
  return is_wanted(get_json(LEASES(worker), ticket)) and 1 or 0
end

-- Store parts of blobs, as fields and bytes in turn, unless their job has ended.
function changes.keep(job, ...)
  even_when_full()
  if is_active(job) then redis.call('HSET', BLOBS(job), ...) end
end

-- Record how a trip ended and close its lease. A value follows for each of the trip's `reports`,
-- which are on its first tasks. The first value stored under a key stays.
function changes.finish(worker, ticket, text, ...)
  even_when_full()
  local lease, trip, values = get_json(LEASES(worker), ticket), cjson.decode(text), {...}
  if not lease then return end
  local work, time = WORK(lease.job), now()
  for at, report in ipairs(is_active(lease.job) and trip.reports or {}) do
    local key = lease.keys[at]
    if redis.call('HEXISTS', work, key .. ':value') == 0 then
      report.question, report['end'] = lease.question, time - (trip.seconds - report['end'])
      set_json(work, key .. ':report', report)
      if report.outcome == 'done' then redis.call('HSET', work, key .. ':value', values[at]) end
    end
  end
  lease.seconds, lease.bytes_in, lease.bytes_out = trip.seconds, trip.bytes_in, trip.bytes_out
  lease.tasks = trip.reports and math.max(1, #trip.reports) or lease.tasks
  close(lease, trip.outcome)
end

-- A worker signs off. Its tasks go back to the scheduler, and are not blamed for it.
function changes.leave(worker)
  even_when_full()
  remove_worker(worker, 'stopped', now())
  redis.call('RPUSH', EVENTS, 'worker')
end

return changes[ARGV[1]](unpack(ARGV, 2))
