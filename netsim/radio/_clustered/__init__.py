"""The clustered fading of TR 38.901 V16.1.0, section 7.5. `_model.py` is the way in.

Azimuths are compass bearings, as everywhere in `radio`, and zenith angles count from straight up. A channel h is the
conjugate of the report's H, since a receive antenna gets beam v as hᴴv.
"""
