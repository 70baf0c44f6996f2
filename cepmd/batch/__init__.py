"""The one mechanism for batches (order, failures, workers and resuming), and the tasks that the commands give it."""
