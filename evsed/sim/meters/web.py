"""Shelly and HomeWizard meters, which answer HTTP."""

import asyncio
import base64
import hashlib
import json
import re
from abc import abstractmethod
from typing import NamedTuple

from evsed.sim.meters.listening import ListeningMeter


class Reply(NamedTuple):
    """An HTTP reply with a JSON body."""

    status: int
    body: object = None
    challenge: str = ""


class WebMeter(ListeningMeter):
    """A meter that answers one HTTP request on each connection."""

    @abstractmethod
    def answer(self, target: str, authorization: str) -> Reply: ...

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        request = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1")
        if self.silent:
            await reader.read()
            return
        login = re.search(r"^authorization: (.*)\r$", request, re.IGNORECASE | re.MULTILINE)
        reply = self.answer(request.split()[1], login[1] if login else "")
        body = json.dumps(reply.body)[self.garbled :]
        head = [f"HTTP/1.1 {reply.status} -", "Content-Type: application/json", "Connection: close"]
        head += [f"WWW-Authenticate: {reply.challenge}"] * bool(reply.challenge)
        writer.write("\r\n".join([*head, f"Content-Length: {len(body)}", "", body]).encode())


class SimHomeWizard(WebMeter):
    """A three-phase kWh meter, whose currents have a sign."""

    local_api = True  # as delivered, it is off

    def answer(self, target: str, authorization: str) -> Reply:
        circuit = self.circuit
        if not self.local_api:
            return Reply(403, {"error": {"id": 202, "description": "API not enabled"}})
        if target == "/api":
            device = {"product_name": "kWh meter", "product_type": "HWE-KWH3", "firmware_version": "4.06"}
            return Reply(200, device | {"serial": str(self.serial), "api_version": "v1"})
        data = {
            "total_power_import_kwh": round(circuit.import_wh / 1000, 3),
            "total_power_export_kwh": round(circuit.export_wh / 1000, 3),
            "active_power_w": circuit.power_w,
            "active_current_a": sum(map(abs, circuit.currents_a)),
        }
        for phase, current_a in enumerate(circuit.currents_a, 1):
            data[f"active_current_l{phase}_a"] = current_a
            data[f"active_power_l{phase}_w"] = current_a * circuit.voltage_v
            data[f"active_voltage_l{phase}_v"] = circuit.voltage_v
        return Reply(200, data) if target == "/api/v1/data" else Reply(404)


class SimShelly(WebMeter):
    """A Shelly, whose currents have no sign. Its counters are all on channel 0."""

    model = "Pro3EM"  # or Pro3EM-monophase, ProEM, 3EM, EM; the last two are of the first generation
    password = ""
    nonce = 1  # a new one makes a client answer a new challenge

    _REALM = "shellypro3em-simulated"

    def answer(self, target: str, authorization: str) -> Reply:
        first_generation = self.model in ("3EM", "EM")
        if target == "/shelly":
            return Reply(
                200, {"mac": str(self.serial)} | ({"type": "SHEM"} if first_generation else {"gen": 2})
            )
        if self.password and first_generation:
            if authorization != "Basic " + base64.b64encode(f"admin:{self.password}".encode()).decode():
                return Reply(401, challenge='Basic realm="shellyem"')
        elif self.password and not self._digest_is_right(target, authorization):
            challenge = f'Digest qop="auth", realm="{self._REALM}", nonce="{self.nonce}", algorithm=SHA-256'
            return Reply(401, challenge=challenge)
        replies = self._gen1_replies() if first_generation else self._rpc_replies()
        if target in replies:
            return Reply(200, replies[target])
        if target.startswith("/rpc/EM1") and self.model != "Pro3EM":
            return Reply(500, {"code": -105, "message": "Argument 'id', value not found!"})
        return Reply(404, {"code": 404, "message": "No handler"})

    def _channels(self) -> list[tuple[dict[str, float], dict[str, float]]]:
        """Each channel's status and counters, with the names of the later generations."""
        circuit = self.circuit
        return [
            (
                {
                    "current": abs(current_a),
                    "voltage": circuit.voltage_v,
                    "act_power": circuit.powers_w[number],
                },
                {
                    "total_act_energy": circuit.import_wh * (not number),
                    "total_act_ret_energy": circuit.export_wh * (not number),
                },
            )
            for number, current_a in enumerate(circuit.currents_a[: 3 if "3EM" in self.model else 2])
        ]

    def _gen1_replies(self) -> dict[str, object]:
        meters = [
            {"power": status["act_power"], "voltage": status["voltage"], "is_valid": True}
            | {"total": counters["total_act_energy"], "total_returned": counters["total_act_ret_energy"]}
            | ({"current": status["current"]} if self.model == "3EM" else {"reactive": 0.0})
            for status, counters in self._channels()
        ]
        return {"/status": {"emeters": meters}}

    def _rpc_replies(self) -> dict[str, object]:
        replies: dict[str, object] = {}
        all_status = {"total_act_power": self.circuit.power_w}
        all_counters = {"total_act": self.circuit.import_wh, "total_act_ret": self.circuit.export_wh}
        for number, (status, counters) in enumerate(self._channels()):
            replies[f"/rpc/EM1.GetStatus?id={number}"] = status
            replies[f"/rpc/EM1Data.GetStatus?id={number}"] = counters
            all_status |= {f"{'abc'[number]}_{name}": value for name, value in status.items()}
            all_counters |= {f"{'abc'[number]}_{name}": value for name, value in counters.items()}
        if self.model == "Pro3EM":
            return {"/rpc/EM.GetStatus?id=0": all_status, "/rpc/EMData.GetStatus?id=0": all_counters}
        return replies

    def _digest_is_right(self, target: str, authorization: str) -> bool:
        def hashed(text: str) -> str:
            return hashlib.sha256(text.encode()).hexdigest()

        given = dict(re.findall(r'(\w+)="?([^",]*)', authorization))
        secret, request = hashed(f"admin:{self._REALM}:{self.password}"), hashed(f"GET:{target}")
        expected = hashed(f"{secret}:{self.nonce}:{given.get('nc')}:{given.get('cnonce')}:auth:{request}")
        return given.get("response") == expected
