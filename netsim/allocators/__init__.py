"""Schedulers and beamformers for one slot. Usable alone as a solver library: arrays in, beams out."""

from netsim.allocators._interface import Allocation, Allocator, Feedback
from netsim.allocators._moved import keep_old_names as _keep_old_names
from netsim.allocators._problem import Problem
from netsim.allocators._registry import get_allocator
from netsim.allocators._streams import Streams

__all__ = ["Allocation", "Allocator", "Feedback", "Problem", "Streams", "get_allocator"]

_keep_old_names()
