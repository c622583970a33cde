-- Whether anybody still waits for the task of a lease.
return is_wanted(get_json(LEASES(ARGV[1]), ARGV[2])) and 1 or 0
