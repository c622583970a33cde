"""The cluster's subcommands, which `densess` finds through an entry point and loads on use."""

COMMANDS = {
    "cluster": ("scheduler.commands.services:cluster", "Run Redis, a scheduler and workers here."),
    "scheduler": ("scheduler.commands.services:scheduler", "Run a scheduler."),
    "worker": ("scheduler.commands.services:worker", "Run a worker."),
    "dashboard": ("scheduler.commands.services:dashboard", "Serve a read-only page of jobs."),
    "submit": ("scheduler.commands.submit:submit", "Send a question to the cluster."),
    "status": ("scheduler.commands.jobs:status", "Show a job's state and stages."),
    "watch": ("scheduler.commands.jobs:watch", "Follow a job until it ends."),
    "result": ("scheduler.commands.jobs:result", "Print or save a job's answer."),
    "cancel": ("scheduler.commands.jobs:cancel", "Stop a job."),
    "delete": ("scheduler.commands.jobs:delete", "Remove a job and its answer."),
    "jobs": ("scheduler.commands.jobs:jobs", "List the jobs."),
    "workers": ("scheduler.commands.jobs:workers", "List the workers and schedulers."),
}
