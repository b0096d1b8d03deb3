"""A DSMR 5 smart meter behind a TCP gateway. It cuts its currents to whole amperes, without a sign."""

import asyncio

from evsed.meters.telegram import checksum
from evsed.sim.meters.listening import ListeningMeter


class SimP1(ListeningMeter):
    """A smart meter that sends a telegram to each client every `period_s`."""

    period_s = 1.0

    def telegram(self) -> bytes:
        circuit = self.circuit

        def both_ways(code: int, power_w: float) -> list[str]:
            values_kw = (max(power_w, 0) / 1000, max(-power_w, 0) / 1000)
            return [f"1-0:{code + way}.7.0({value:06.3f}*kW)" for way, value in enumerate(values_kw)]

        lines = ["/SIM5\\EVSEsd", "", "1-3:0.2.8(50)", f"0-0:96.1.1({str(self.serial).encode().hex()})"]
        for direction, counter_wh in enumerate((circuit.import_wh, circuit.export_wh), 1):
            night_wh = min(counter_wh, 50_000)
            for tariff, share_wh in enumerate((night_wh, counter_wh - night_wh), 1):
                lines.append(f"1-0:{direction}.8.{tariff}({share_wh / 1000:010.3f}*kWh)")
        lines += both_ways(1, circuit.power_w)
        for code, current_a, power_w in zip((21, 41, 61), circuit.currents_a, circuit.powers_w, strict=True):
            lines.append(f"1-0:{code + 11}.7.0({circuit.voltage_v:05.1f}*V)")
            lines += [f"1-0:{code + 10}.7.0({int(abs(current_a)):03d}*A)", *both_ways(code, power_w)]
        body = "\r\n".join([*lines, "0-1:24.2.1(250101120000W)(00042.000*m3)", "!"]).encode()
        return body + f"{checksum(body) ^ self.garbled:04X}\r\n".encode()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.write(self.telegram()[100:])  # a client joins in the middle of a telegram
        while not (reader.at_eof() or writer.is_closing()):
            if not self.silent:
                writer.write(self.telegram())
            await asyncio.sleep(self.period_s)
