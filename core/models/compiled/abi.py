"""The parts of the OSDI binary interface that the host uses, alike in versions 0.3 to 0.5.

OSDI is the interface of the libraries that OpenVAF compiles from Verilog-A. The structures mirror
those of its C header field by field, so their order and types are not ours to choose.
"""

from ctypes import CFUNCTYPE, POINTER, Structure, c_bool, c_char_p, c_double, c_uint32, c_void_p

VERSIONS = ((0, 3), (0, 4), (0, 5))
NO_NODE = NO_OFFSET = 0xFFFFFFFF

# The low bits of a parameter's flags give its type; 0 is a real number.
TYPE_MASK, INTEGER, TEXT = 3, 1, 2
# Flags of `access`: mark the parameter as given; take the instance's value, not the model's.
ACCESS_SET, ACCESS_INSTANCE = 1, 4

# What an evaluation is asked to compute, and the analysis that the model believes it is in.
_CURRENTS, _CHARGES, _CURRENT_JACOBIAN, _CHARGE_JACOBIAN, _NOISE = 1, 2, 4, 8, 16
_NOISE_ANALYSIS, _DC_ANALYSIS, _AC_ANALYSIS, _STATIC_ANALYSIS = 1024, 2048, 4096, 32768
STATIC_FLAGS = _CURRENTS | _CURRENT_JACOBIAN | _DC_ANALYSIS | _STATIC_ANALYSIS
DETAIL_FLAGS = STATIC_FLAGS | _CHARGES | _CHARGE_JACOBIAN | _NOISE
_EVERYTHING = _CURRENTS | _CURRENT_JACOBIAN | _CHARGES | _CHARGE_JACOBIAN | _NOISE
AC_FLAGS, NOISE_FLAGS = _EVERYTHING | _AC_ANALYSIS, _EVERYTHING | _NOISE_ANALYSIS

# What an evaluation returns if the model called $fatal, $finish or $stop.
_FATAL, _FINISH, _STOP = 2, 4, 8
ABORTED = _FATAL | _FINISH | _STOP

LOG_LEVEL, LOG_FATAL = 7, 5  # the mask of a message's level, and the level that ends a simulation
LOG_UNFORMATTED = 16  # the message is the library's own constant, and must not be freed


class Pair(Structure):
    """Two nodes."""

    _fields_ = (("first", c_uint32), ("second", c_uint32))


class JacobianEntry(Structure):
    """A place in the matrices of dI/dV (resistive) and dQ/dV (reactive).

    `react_offset` is where an instance keeps its pointer into the reactive one, or NO_OFFSET.
    """

    _fields_ = (("nodes", Pair), ("react_offset", c_uint32), ("flags", c_uint32))


class Node(Structure):
    """An unknown of the model: a voltage, a temperature or, if `is_flow`, a branch current."""

    _fields_ = (
        ("name", c_char_p),
        ("units", c_char_p),
        ("residual_units", c_char_p),
        ("offsets", c_uint32 * 4),
        ("is_flow", c_bool),
    )


class Variable(Structure):
    """A parameter: its name is followed by its aliases."""

    _fields_ = (
        ("names", POINTER(c_char_p)),
        ("aliases", c_uint32),
        ("description", c_char_p),
        ("units", c_char_p),
        ("flags", c_uint32),
        ("length", c_uint32),
    )


class NoiseSource(Structure):
    """A noise current between two nodes."""

    _fields_ = (("name", c_char_p), ("nodes", Pair))


class SimulatorValues(Structure):
    """What $simparam reads; both lists of names end in a null."""

    _fields_ = (
        ("names", POINTER(c_char_p)),
        ("values", POINTER(c_double)),
        ("text_names", POINTER(c_char_p)),
        ("texts", POINTER(c_char_p)),
    )


class SetupResult(Structure):
    """Each error is a (code, parameter) pair, in memory that the caller frees."""

    _fields_ = (("flags", c_uint32), ("count", c_uint32), ("errors", POINTER(Pair)))


class Descriptor(Structure):
    """One module of a library. Later versions add fields at the end.

    The offsets are in bytes from the start of an instance's memory. The fields from `access` on are
    the addresses of the module's functions.
    """

    _fields_ = (
        ("name", c_char_p),
        ("node_count", c_uint32),
        ("terminal_count", c_uint32),
        ("nodes", POINTER(Node)),
        ("entry_count", c_uint32),
        ("entries", POINTER(JacobianEntry)),
        ("collapsible_count", c_uint32),
        ("collapsible", POINTER(Pair)),
        ("collapsed_offset", c_uint32),
        ("noise_sources", POINTER(NoiseSource)),
        ("noise_count", c_uint32),
        ("parameter_count", c_uint32),
        ("instance_parameter_count", c_uint32),
        ("output_count", c_uint32),
        ("variables", POINTER(Variable)),
        ("mapping_offset", c_uint32),
        ("resist_pointer_offset", c_uint32),
        ("state_count", c_uint32),
        ("state_offset", c_uint32),
        ("bound_step_offset", c_uint32),
        ("instance_size", c_uint32),
        ("model_size", c_uint32),
        ("access", c_void_p),
        ("setup_model", c_void_p),
        ("setup_instance", c_void_p),
        ("evaluate", c_void_p),
        ("load_noise", c_void_p),
        ("load_residual_resist", c_void_p),
        ("unused", c_void_p * 5),
        ("load_jacobian_resist", c_void_p),
        ("load_jacobian_react", c_void_p),
        ("load_jacobian_transient", c_void_p),
    )


# (handle, message, level)
Log = CFUNCTYPE(None, c_void_p, c_void_p, c_uint32)
# (instance, model, parameter index, flags) -> the address of the value
Access = CFUNCTYPE(c_void_p, c_void_p, c_void_p, c_uint32, c_uint32)
# (handle, model, SimulatorValues, SetupResult)
SetupModel = CFUNCTYPE(None, c_void_p, c_void_p, c_void_p, c_void_p)
# (handle, instance, model, kelvin, connected terminals, SimulatorValues, SetupResult)
SetupInstance = CFUNCTYPE(None, c_void_p, c_void_p, c_void_p, c_double, c_uint32, c_void_p, c_void_p)
