"""Making an allocator from its name."""

from collections.abc import Callable
from typing import Any

from netsim._registry import ALLOCATOR
from netsim.allocators._interface import Allocator

Factory = Callable[..., Allocator]


def get_allocator(allocator: str | Factory, /, **options: Any) -> Allocator:
    """A new allocator, from its registered name, `"module:Class"`, its class or a function that makes one.

    `options` are its constructor's keywords. An unknown name or a bad option raises `InputError`.
    """
    return ALLOCATOR.make(allocator, options)
