"""Magnetic domains: Tucker & D'Addario's visual procedure, made repeatable."""

from .mapping import Domains, map_domains

__all__ = ["Domains", "map_domains"]
