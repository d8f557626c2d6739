"""Choosing a protocol by the start of its URL."""

from collections.abc import Collection, Mapping
from importlib import import_module
from typing import Generic, TypeVar

from kinebridge.core.address import Address
from kinebridge_retarget.errors import InputError, choices

Kind = TypeVar("Kind")


class Schemes(Generic[Kind]):
    """A table from each scheme, such as `vmc://`, to the "module.Class" in `package` that speaks it.

    A module is imported when its scheme is first used, so that no start waits for a protocol that it does not need.
    """

    def __init__(self, package: str, classes: Mapping[str, str]) -> None:
        self.classes = classes
        self._package = package

    def class_for(self, url: str) -> type[Kind]:
        """Raises `InputError` for an unknown scheme or an unusable address."""
        module, _, name = self.classes[scheme_of(url, self.classes)].partition(".")
        return getattr(import_module(f"{self._package}.{module}"), name)

    def in_words(self) -> str:
        *others, last = self.classes
        return f"{', '.join(others)} or {last}"


def scheme_of(url: str, known: Collection[str]) -> str:
    """As `vmc://`, once that and the host and port are known to be usable."""
    scheme = url.partition("://")[0].casefold() + "://"
    if scheme not in known or "://" not in url:
        raise InputError(f"{url}: the URL must begin with a protocol. {choices(scheme, known)}")
    Address.without_options(url, default_port=1)
    return scheme
