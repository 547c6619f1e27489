"""The known space as Nav2's local costmap, which its spin and back-up check their motions in."""

from array import array

import numpy as np
from nav2_msgs.msg import Costmap
from std_msgs.msg import Header

from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.tasks.robot import chart
from robust_mpc_ros.tasks.robot.chart import Chart
from robust_mpc_ros.tasks.robot.footprint import Footprint

FREE_SPACE, LETHAL_OBSTACLE, NO_INFORMATION = 0, 254, 255


def costmap_message(known: Chart, body: Footprint, pose: FloatArray, header: Header) -> Costmap:
    """Nav2 moves through free cells only. ``pose`` is the robot's heading, x and y.

    Nav2 looks up the cells under the outline, so the unknown ones that touch it count as free.
    """
    height, width = len(known.cells), len(known.cells.T)
    costs = np.full((height, width), NO_INFORMATION, np.uint8)
    costs[known.cells == chart.FREE] = FREE_SPACE
    heading, x, y = pose.tolist()
    rims = np.concatenate([body.rim(share * known.resolution) for share in (-1.0, 0.0, 1.0)])
    outline = (rims @ [1, 1j]).reshape(3, -1)
    along = np.linspace(outline, np.roll(outline, 1, axis=1), 64).ravel()
    places = along * np.exp(1j * heading) + complex(x, y) - complex(*known.origin[:2])
    rows, columns = (np.array([places.imag, places.real]) // known.resolution).astype(int)
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    costs[rows[inside], columns[inside]] = FREE_SPACE
    costs[known.cells == chart.OCCUPIED] = LETHAL_OBSTACLE

    message = Costmap(header=header, data=array("B", costs.tobytes()))
    about = message.metadata
    about.update_time, about.resolution = header.stamp, known.resolution
    about.size_y, about.size_x = height, width
    about.origin.position.x, about.origin.position.y = known.origin[:2]
    return message
