-- Take back a lease that has not been claimed. With a fourth argument, stop a claimed one too.
as_leader(ARGV[1])
local lease = get_json(LEASES(ARGV[2]), ARGV[3])
if not lease then return end
if not lease.pid then
  close(lease, 'stopped')
elseif ARGV[4] then
  lease.stop = true
  set_json(LEASES(lease.worker), lease.ticket, lease)
end
