"""The former name of `Container.with_sample`."""

from .base import Container

with_sample = Container.with_sample
