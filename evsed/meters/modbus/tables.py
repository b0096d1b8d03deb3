"""The register maps of Modbus meters. A further meter is a table here, and a line in the registry."""

from evsed.meters.modbus.register_map import F32, I32, U32, U64, Register, RegisterMap, per_phase
from evsed.modbus import READ_HOLDING, READ_INPUT, LinkDefaults

_EASTRON_LINK = LinkDefaults(baud=9600, gap_s=0.06)

_SDM630 = RegisterMap(
    link=_EASTRON_LINK,
    function=READ_INPUT,
    voltages_v=per_phase(0x00, F32),
    currents_a=per_phase(0x06, F32),
    powers_w=per_phase(0x0C, F32),
    power_w=Register(0x34, F32),
    import_wh=Register(0x48, F32, 1000),
    export_wh=Register(0x4A, F32, 1000),
    serial=Register(0xFC00, U32),
)

TABLES = {
    "sdm630": _SDM630,
    # The first version of the SDM72 has only the total power and the counters.
    "sdm72": _SDM630._replace(phases_optional=True),
    "sdm120": _SDM630._replace(
        link=_EASTRON_LINK._replace(baud=2400),
        voltages_v=(Register(0x00, F32),),
        currents_a=(Register(0x06, F32),),
        powers_w=(Register(0x0C, F32),),
        power_w=Register(0x0C, F32),
    ),
    "abb": RegisterMap(
        link=LinkDefaults(baud=9600, gap_s=0.02),
        function=READ_HOLDING,
        voltages_v=per_phase(0x5B00, U32, 0.1),
        currents_a=per_phase(0x5B0C, U32, 0.01),
        powers_w=per_phase(0x5B16, I32, 0.01),
        power_w=Register(0x5B14, I32, 0.01),
        import_wh=Register(0x5000, U64, 10),
        export_wh=Register(0x5004, U64, 10),
        serial=Register(0x8900, U32),
    ),
}
