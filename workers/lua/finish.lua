-- Record how a task ended and close its lease. The first value stored under a key stays.
local worker, ticket, report, value = ARGV[1], ARGV[2], cjson.decode(ARGV[3]), ARGV[4]
even_when_full()
local lease = get_json(LEASES(worker), ticket)
if not lease then return end
local work, key = WORK(lease.job), lease.key
local counts = report.outcome == 'done' or report.outcome == 'late' or report.outcome == 'failed'
if counts and is_active(lease.job) and redis.call('HEXISTS', work, key .. ':value') == 0 then
  report.question, report['end'] = lease.question, now()
  set_json(work, key .. ':report', report)
  if report.outcome == 'done' then
    redis.call('HSET', work, key .. ':value', value)
    redis.call('HDEL', work, key .. ':task')
  end
end
lease.seconds, lease.bytes_in, lease.bytes_out = report.seconds, report.bytes_in, report.bytes_out
close(lease, report.outcome)
