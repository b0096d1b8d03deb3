"""Why a port does what it does. The codes are public, and every client takes its wording from here."""

from evsed.station.codes import Code


class Reason(Code):
    """A code and its sentence. In a sentence, {limit} stands for `limited_by` and {owner} for `owner`."""

    # The state of the board or the car, which comes before any limit.
    OFFLINE = "offline", "The board does not answer, so nothing is known of this port"
    FAULT = "fault", "A fault keeps this port from charging"
    NO_CAR = "no_car", "No car is plugged in"
    WAKING = "waking", "Waking the car, which has not answered the offer"
    SWITCHING_PHASES = "switching_phases", "Switching between one and three phases"
    CAR_NOT_ASKING = "car_not_asking", "The car is not asking for power: it may be full, or on its own timer"

    # Authorisation, and what the user has asked for.
    BOARD_UNDECIDED = "board_undecided", "It is not certain which board this is, so nobody is authorised"
    AWAITING_CARD = "awaiting_card", "Waiting for a card, or for Start"
    AWAITING_BACK_END = "awaiting_back_end", "Waiting for {owner} to authorise charging"
    STOPPED = "stopped", "Stopped until Start is pressed or the car leaves"
    TARGET_REACHED = "target_reached", "Stopped, because the target is reached"
    PAUSED = "paused", "Paused"

    # The protective limits.
    INSTALLER_LIMIT = "installer_limit", "Limited by the installer's limit"
    BOARD_LIMIT = "board_limit", "Limited by the board's maximum"
    USER_LIMIT = "user_limit", "Limited by your setting"
    BELOW_MINIMUM = "below_minimum", "The limit '{limit}' allows less than the car's minimum current"
    TEMPERATURE_LIMIT = "temperature_limit", "Lowered, because the board is hot"
    TOO_HOT = "too_hot", "Waiting for the board to cool down"
    OCPP_LIMIT = "ocpp_limit", "Limited by the operator's charging profile"
    OCPP_HOLD = "ocpp_hold", "The operator's charging profile allows no charging now"
    OTHER_LIMIT = "other_limit", "Limited by '{limit}'"
    OTHER_HOLD = "other_hold", "The limit '{limit}' allows no charging"

    # Load management.
    SITE_SHARE = "site_share", "Limited to this port's share of the site limit"
    SITE_FULL = "site_full", "The site limit leaves too little current for this port"
    SITE_HOUSE_LOAD = "site_house_load", "The rest of the house leaves too little current under the fuse"
    SITE_TURN = "site_turn", "Waiting for its turn under the site limit"
    SITE_MAKING_ROOM = "site_making_room", "Other cars are being lowered first"
    SITE_RESTING = "site_resting", "A short pause, after the site limit left too little current"
    SITE_CAR_FULL = "site_car_full", "The car took nothing, so other cars have its share of the site limit"
    SITE_OVERLOAD = "site_overload", "A phase of the supply reads above the fuse"
    SITE_METER_SILENT = "site_meter_silent", "The grid meter is silent, so the site's safe current applies"
    SITE_METER_DISTRUSTED = (
        "site_meter_distrusted",
        "The grid meter does not follow the cars, so the site's safe current applies",
    )
    SITE_IMBALANCE = "site_imbalance", "Limited by the cap on the imbalance between phases"
    SITE_DIMMED = "site_dimmed", "The grid operator has dimmed the site"

    # The charging strategy.
    SCHEDULE_OPEN = "schedule_open", "Charging as the schedule says"
    AWAITING_SCHEDULE = "awaiting_schedule", "Waiting for the schedule; Start charges anyway"
    CLOCK_UNSET = "clock_unset", "The clock is not set, so the schedule stays closed; Start charges anyway"
    SOLAR_SURPLUS = "solar_surplus", "Following the solar surplus"
    SOLAR_MINIMUM = "solar_minimum", "There is too little solar surplus, so the car gets the minimum"
    SOLAR_STARTING = "solar_starting", "There is enough solar surplus; charging starts shortly"
    AWAITING_SUN = "awaiting_sun", "Waiting for enough solar surplus"
    AWAITING_BATTERY = "awaiting_battery", "The house battery has the solar surplus first"
    SOLAR_NO_METER = "solar_no_meter", "Solar mode has no reading of the grid's power"
    BOOST = "boost", "Boost: full power until the car leaves"
    PLAN_CHARGING = "plan_charging", "Charging for the plan"
    AWAITING_PLAN = "awaiting_plan", "Waiting for the plan's cheaper hours"
    PLAN_LATE = "plan_late", "The plan cannot be met in time, so the car charges at full power"
    PLAN_DONE = "plan_done", "The plan's energy has been charged"

    def sentence(self, limit: str, owner: str) -> str:
        return self.text.format(limit=limit, owner=owner)
