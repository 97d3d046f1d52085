"""The life of a run: lock, choose the step, record, checkpoint, resume, summarise."""
