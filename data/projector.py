"""The overhead projector of Trewn and Yang's case study."""

from datetime import date
from pathlib import Path

CONFIGURATION = """\
# The overhead projector of Trewn and Yang's case study, with the probabilities, costs (dollars)
# and dependences of their Table 2. Try:  marginwatch functions .
system = "Overhead projector"

# Components. No margin is measured here, so the watch list shows them blue. Give one a
# [[parameter]] or a test log, and its forecast joins the declared probability.
[[subsystem]]
name = "Lamp"
failure_probability = 0.30
replacement_cost = 1
fails_with = { Fan = 0.75 }            # three times in four, the lamp overheats when the fan stops

[[subsystem]]
name = "Lens"
failure_probability = 0.01
replacement_cost = 50

[[subsystem]]
name = "Focus adjustment"
failure_probability = 0.10
replacement_cost = 15

[[subsystem]]
name = "Reflector"
failure_probability = 0.10
replacement_cost = 10

[[subsystem]]
name = "Fan"
failure_probability = 0.20
replacement_cost = 15
fails_with = { "Power regulator" = 1.0 }

[[subsystem]]
name = "Power regulator"
failure_probability = 0.15
replacement_cost = 5

# Matrix B: the components behind each design parameter.
[[design_parameter]]
name = "light intensity"
needs = ["Lamp", "Lens"]

[[design_parameter]]
name = "focus range"
needs = ["Lens", "Focus adjustment"]

[[design_parameter]]
name = "height range"
needs = ["Focus adjustment", "Reflector"]

[[design_parameter]]
name = "air flow"
needs = ["Fan"]

[[design_parameter]]
name = "power source"
needs = ["Power regulator"]

# Matrix A: the design parameters behind each function. `needs = [...]` would name components directly.
[[function]]
name = "project a picture"
loss_cost = 50
design_parameters = ["light intensity"]

[[function]]
name = "focus"
loss_cost = 40
design_parameters = ["focus range"]

[[function]]
name = "adjust height"
loss_cost = 30
design_parameters = ["height range"]

[[function]]
name = "cool"
loss_cost = 10
design_parameters = ["air flow"]

[[function]]
name = "supply power"
loss_cost = 10
design_parameters = ["power source"]

# Alternatives, each as its changes to the above. The first three are the paper's other versions.
[[design]]
name = "independent failures"
fails_with = { Lamp = { Fan = 0 }, Fan = { "Power regulator" = 0 } }

[[design]]
name = "independent, focus needs reflector"
fails_with = { Lamp = { Fan = 0 }, Fan = { "Power regulator" = 0 } }
needs = { focus = ["Lens", "Focus adjustment", "Reflector"] }

[[design]]
name = "lamp also fails with power"
fails_with = { Lamp = { "Power regulator" = 1.0 } }

# This one is made up, not the paper's.
[[design]]
name = "long-life lamp (made up)"
cost = 4
failure_probability = { Lamp = 0.05 }
replacement_cost = { Lamp = 6 }
"""


def write(directory: Path, today: date) -> None:
    """The case study has no readings, so its inbox is empty and `today` changes nothing."""
    (directory / "inbox").mkdir(parents=True, exist_ok=True)
    (directory / "marginwatch.toml").write_text(CONFIGURATION, encoding="utf-8")
