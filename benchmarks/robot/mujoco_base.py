"""A wheeled robot in MuJoCo: two driven wheels, two casters, contacts, and a ray-cast lidar.

Nothing here follows the planner's model. Its response comes from masses, from the wheels'
velocity servos and their torque limit, and from friction with the floor.
"""

import math

import mujoco
import numpy as np

from robust_mpc_ros.tasks.robot.simulation import base as simulator
from robust_mpc_ros.tasks.robot.simulation.lidar import Lidar

WHEEL_RADIUS = 0.08
HALF_TRACK = 0.145
_LIDAR_GROUP = np.array([0, 1, 0, 0, 0, 0], dtype=np.uint8)

_WORLD = """
<mujoco>
  <option timestep="0.002" integrator="implicitfast" cone="elliptic"/>
  <default>
    <geom contype="0" conaffinity="0"/>
    <default class="wheel">
      <joint axis="0 1 0" armature="0.002"/>
      <geom type="ellipsoid" size="{radius} 0.02 {radius}" mass="0.5" contype="3"
            friction="{friction}" priority="1"/>
    </default>
    <default class="caster">
      <geom type="sphere" size="0.02" mass="0.1" contype="1" condim="1" priority="1"/>
    </default>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" conaffinity="1"/>
    {obstacles}
    <body name="base" pos="{x} {y} {radius}" axisangle="0 0 1 {yaw}">
      <freejoint/>
      <geom type="box" size="0.21 0.165 0.04" mass="14" contype="2"/>
      {payload}
      <geom class="caster" pos="0.18 0 -0.0597"/>
      <geom class="caster" pos="-0.18 0 -0.0597"/>
      <body pos="0 {track} 0" childclass="wheel"><joint name="left"/><geom/></body>
      <body pos="0 -{track} 0" childclass="wheel"><joint name="right"/><geom/></body>
    </body>
  </worldbody>
  <actuator>
    <velocity joint="left" kv="0.4" forcerange="-6 6"/>
    <velocity joint="right" kv="0.4" forcerange="-6 6"/>
  </actuator>
</mujoco>
"""
_OBSTACLE = '<geom type="cylinder" pos="{} {} 0.25" size="{} 0.25" group="1" conaffinity="2"/>'
_PAYLOAD = '<geom type="box" pos="0 0 0.08" size="0.15 0.12 0.04" mass="{}"/>'


class MujocoBase:
    """A ``simulator.Base`` of 15 kg, with the body and the sensors of the benchmark.

    Its odometry comes from its wheels alone, so it drifts when they slip.
    """

    def __init__(self, start, discs, rng, payload=0.0, friction=1.0):
        xml = _WORLD.format(
            x=start[0],
            y=start[1],
            yaw=math.degrees(start[2]),
            radius=WHEEL_RADIUS,
            track=HALF_TRACK,
            friction=friction,
            payload=_PAYLOAD.format(payload) if payload else "",
            obstacles="".join(_OBSTACLE.format(*disc) for disc in discs),
        )
        self._model = mujoco.MjModel.from_xml_string(xml)
        self._data = mujoco.MjData(self._model)
        mujoco.mj_step(self._model, self._data, 200)  # Settle on the floor.
        self._data.time = 0.0
        self.plant, self._rng = simulator.CLEAN, rng
        self._lidar = Lidar(self.plant.scan, rng)
        self._reckoned = self.state[2:]
        self._silent_at = math.inf
        self.time = 0.0
        self.collided = False

    @property
    def state(self):
        """The true (v, ω, heading, x, y)."""
        x, y, _, w, i, j, k = self._data.qpos[:7]
        heading = math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
        east, north, _, _, _, turn_rate = self._data.qvel[:6]
        speed = east * math.cos(heading) + north * math.sin(heading)
        return np.array([speed, turn_rate, heading, x, y])

    def command(self, twist):
        """Set the wheels' target speeds from (v, ω)."""
        speed, turn_rate = np.clip(twist, -simulator.COMMAND_LIMITS, simulator.COMMAND_LIMITS)
        self._data.ctrl = (speed + np.array([-1, 1]) * HALF_TRACK * turn_rate) / WHEEL_RADIUS
        self._silent_at = self.time + simulator.COMMAND_TIMEOUT

    def advance(self, time):
        """Step the physics, and note any contact with an obstacle."""
        while self._data.time < time - 1e-6:
            if self._data.time > self._silent_at:
                self._data.ctrl = 0.0
            mujoco.mj_step(self._model, self._data)
            travel, turn = self._wheel_twist() * self._model.opt.timestep
            course = self._reckoned[0] + turn / 2
            self._reckoned += turn, travel * math.cos(course), travel * math.sin(course)
            self.collided |= bool(self._model.geom_group[self._data.contact.geom].any())
        self.time = time

    def odometry(self):
        """Measure (v, ω, heading, x, y), with a noisy twist."""
        noise = self._rng.uniform(-self.plant.odom.noise, self.plant.odom.noise, 2)
        return np.append(self._wheel_twist() + noise, self._reckoned)

    def _wheel_twist(self):
        left, right = self._data.qvel[6:] * WHEEL_RADIUS
        return np.array([(left + right) / 2, (right - left) / (2 * HALF_TRACK)])

    def scan(self, stamp):
        """Cast the lidar's rays from the body, which may pitch and roll."""
        mujoco.mj_kinematics(self._model, self._data)
        body, angles, beams = self._data.body("base"), self._lidar.angles, self.plant.scan.beams
        rotation = body.xmat.reshape(3, 3)
        rays = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(beams)]) @ rotation.T
        hits, ranges = np.empty(beams, np.int32), np.empty(beams)
        mujoco.mj_multiRay(
            self._model,
            self._data,
            pnt=body.xpos + 0.15 * rotation[:, 2],
            vec=rays.ravel(),
            geomgroup=_LIDAR_GROUP,
            flg_static=True,
            bodyexclude=-1,
            geomid=hits,
            dist=ranges,
            normal=None,
            nray=beams,
            cutoff=self.plant.scan.range_max,
        )
        return self._lidar.message(np.where(hits >= 0, ranges, np.inf), stamp)
