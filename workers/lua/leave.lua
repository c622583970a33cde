-- A worker signs off. Its tasks go back to the scheduler, and are not blamed for it.
even_when_full()
remove_worker(ARGV[1], 'stopped', now())
redis.call('RPUSH', EVENTS, 'worker')
