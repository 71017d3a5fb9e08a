"""An origin, stations and a controller on loopback, measured against plain nginx caches."""
