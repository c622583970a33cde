-- Remove a worker whose heartbeat has lapsed, and close its leases.
as_leader(ARGV[1])
local worker = get_json(WORKERS, ARGV[2])
if worker and worker.seen + worker.lease_seconds < now() then
  remove_worker(worker.id, 'lost', worker.seen)
end
