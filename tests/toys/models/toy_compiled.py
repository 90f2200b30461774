"""A build of BSIM3 that VACASK ships and Pinchoff does not list."""

LISTING = {"kind": "compiled", "library": "bsim3v3.osdi"}
