"""Ray: starting or joining it, and one dispatcher that runs tasks on its nodes.

The `Dispatcher`, in the coordinator, calls a `TaskActor` on a node, which supervises a worker: a
plain Python process that does the tasks. A sweep's run and one problem's solve are both tasks.
"""
