"""Working with operators without disturbing a QNode, in this thread or in another."""

from collections.abc import Iterator
from contextlib import contextmanager

from pennylane.queuing import AnnotatedQueue, QueuingManager

from .private import queue_lock


@contextmanager
def unrecorded() -> Iterator[None]:
    """``stop_recording``, after waiting for any other thread that records.

    PennyLane's queue is one list for the whole process, and ``stop_recording`` alone takes it
    from under that thread. No other thread can record meanwhile, so keep long numerics outside.
    """
    with queue_lock(), QueuingManager.stop_recording():
        yield


def active_queues() -> list[AnnotatedQueue]:
    """The queues that this thread records on, outermost first.

    There are several inside ``qml.adjoint`` or ``qml.ctrl`` of a function.
    """
    queues: list[AnnotatedQueue] = []
    with queue_lock():
        while QueuingManager.recording():
            queues.insert(0, QueuingManager.remove_active_queue())
        for queue in queues:
            QueuingManager.add_active_queue(queue)
    return queues
