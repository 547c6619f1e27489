"""The planner, as a library."""

from numpy.typing import ArrayLike

from robust_mpc_ros.api.stack import Stack
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.loop import Loop


class Agent(Stack):
    """The estimator, planner and controller of the nodes, in one process and without ROS.

    Args:
        system: a ``LinearSystem``, or a ``StateSpace`` of python-control or SciPy. If its C picks
            states, those are the ones that are measured.
        keys: those of a file with ``task: linear``, such as ``dt``, ``states``, ``goal``,
            ``limits`` and ``lqr``. Those under ``model``, such as ``measured``, ``state_noise``
            and ``input_bounds``, need no section.
        task: a task that is already built, in place of both. It may also come first.

    Raises:
        InputError: naming the key and the fix.

    Example:
        >>> from robust_mpc_ros import LinearSystem
        >>> cart = LinearSystem(A=[[0, 1], [0, 0]], B=[0, 1], input_bounds=(-2, 2))
        >>> agent = Agent(cart, dt=0.1, states=["x", "v"], lqr={"Q": [4, 1], "R": 1},
        ...               goal={"x": {"at": 3, "within": 0.1}})
        >>> bool(agent.control(0.0, [0, 0])[0] > 0)
        True
    """

    def _new_loop(self) -> Loop:
        return self._task.loop()

    def control(self, t: float, x: ArrayLike | None) -> FloatArray:
        """The input to hold from ``t`` on. Call it every ``dt``; it plans when that is due.

        ``x`` holds the measured states. If it was lost, give None: the plan then goes on without
        it, which is safer than a stale input. Until there is a scene, it brakes.

        Raises:
            InputError: if x is not a finite measurement, t is not later than at the last call, or
                the very first state is inside an obstacle.
        """
        return self._control(t, x)
