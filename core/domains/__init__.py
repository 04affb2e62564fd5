"""Magnetic domains: Tucker & D'Addario's visual procedure, made repeatable."""

from .delineation import Domains, map_domains

__all__ = ["Domains", "map_domains"]
