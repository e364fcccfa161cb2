"""Drive a session without a page."""


def finished(session):
    """Once its jobs have ended, and any that their results start."""
    while session.running:
        assert all(task.job.wait(300) for task in list(session.running.values()))
        session.collect()
    return session
