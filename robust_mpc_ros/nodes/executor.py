"""An executor for one node that has to answer within a fraction of a millisecond."""

import contextlib
import inspect
import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer
from rclpy.waitable import NumberOfEntities

LONGEST_WAIT = 100_000_000
"""Nanoseconds. Python notices a signal only between two waits."""
EVENT_PERIOD = 0.5
"""Seconds between two looks at the middleware's events, such as a QoS that does not match."""


class Urgent:
    """Marks a waitable, such as an action server, that is served before all else."""


class NodeExecutor(SingleThreadedExecutor):
    """Runs subscriptions and timers from one wait set that it keeps.

    rclpy's own builds two wait sets in Python for every message, each with every service and
    event of the node. That took three quarters of our nodes' time, so it is left only the services
    and the events. Callbacks are plain functions, and all run in the thread that spins.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self._node, self._changed, self._events_due = node, True, 0.0
        self.add_node(node)

    def wake(self) -> None:
        """The node calls this whenever it creates or destroys anything."""
        self._changed = True
        super().wake()

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription | Timer | Urgent) and super().can_execute(entity)

    def create_task(self, callback: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """It runs at once: none of ours waits for anything."""
        task = super().create_task(callback, *arguments, **options)
        task()
        return task

    def spin_until(self, done: Callable[[], bool]) -> None:
        while not done():
            if self._changed:
                self._survey()
            self._wait()
            self._dispatch()

    def _survey(self) -> None:
        node, self._changed = self._node, False
        # A callback takes the message, and perhaps what the middleware knows of it too.
        self._readers = [(each, _required(each.callback)) for each in node.subscriptions]
        self._timers, self._services = list(node.timers), [each.handle for each in node.services]
        self._urgent: list[Any] = [each for each in node.waitables if isinstance(each, Urgent)]
        need = NumberOfEntities(len(self._readers), 0, len(self._timers), 0, len(self._services))
        for waitable in self._urgent:
            need += waitable.get_num_entities()
        sizes = need.num_subscriptions, need.num_guard_conditions, need.num_timers
        others = need.num_clients, need.num_services, need.num_events
        self._wait_set = rclpy_implementation.WaitSet(*sizes, *others, self.context.handle)

    def _wait(self) -> None:
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription, _ in self._readers:
            wait_set.add_subscription(subscription.handle)
        for timer in self._timers:
            wait_set.add_timer(timer.handle)
        for service in self._services:
            wait_set.add_service(service)
        for waitable in self._urgent:
            waitable.add_to_wait_set(wait_set)
        wait_set.wait(LONGEST_WAIT)

    def _dispatch(self) -> None:
        """Messages come first, or a timer would miss one that is already here."""
        is_ready = self._wait_set.is_ready
        for waitable in self._urgent:
            if not self._changed and waitable.is_ready(self._wait_set):
                with contextlib.suppress(StopIteration):
                    waitable.execute(waitable.take_data()).send(None)
        for index, (subscription, arguments) in enumerate(self._readers):
            if not self._changed and is_ready("subscription", index):
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is not None:
                    subscription.callback(*taken[:arguments])
        for index, timer in enumerate(self._timers):
            if not self._changed and is_ready("timer", index) and timer.is_ready():
                timer.handle.call_timer()
                timer.callback()
        now = time.monotonic()
        if now > self._events_due or self._wait_set.get_ready_entities("service"):
            self._events_due = now + EVENT_PERIOD
            self.spin_once(timeout_sec=0)


def _required(callback: Callable[..., Any]) -> int:
    parameters = inspect.signature(callback).parameters.values()
    return max(sum(each.default is each.empty for each in parameters), 1)
