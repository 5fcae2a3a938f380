"""What is compared: the scripts, their groups, and the figures that were published for some of them."""

from .finding import STAND_IN_GROUP, Case, bundled, distinct, in_manifest, named

__all__ = ["STAND_IN_GROUP", "Case", "bundled", "distinct", "in_manifest", "named"]
