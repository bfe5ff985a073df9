"""The environment's render modes."""

import sys
from typing import Any

from wdm_gym.instance import Instance
from wdm_gym.pictures.text import plan_text
from wdm_gym.plan import Plan


class Viewer:
    """Shows plans as "ansi" text, as an "rgb_array", or to a "human" in a window."""

    def __init__(self, mode: str, fps: int) -> None:
        self._mode, self._fps = mode, fps
        self._image: Any = None

    def show(self, instance: Instance, plan: Plan) -> Any:
        if self._mode == "ansi":
            return plan_text(instance, plan)
        from wdm_gym.pictures.files import plan_pixels

        if self._mode == "rgb_array":
            return plan_pixels(instance, plan)
        from matplotlib import pyplot

        if self._image is None:
            figure = pyplot.figure("wdm-gym", figsize=(14, 8), clear=True)
            self._image = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[]).imshow([[0]])
            self._image.axes.set_aspect("auto")
        if self._image.figure.canvas.required_interactive_framework is None:  # no screen
            sys.stdout.write(plan_text(instance, plan))
        else:
            self._image.set_data(plan_pixels(instance, plan))
            pyplot.pause(1 / self._fps)
        return None

    def close(self) -> None:
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image = None
