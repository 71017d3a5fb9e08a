"""The tuning numbers of planning and of the forecast, each with its reason."""

# What one period or one station may weigh.

CHANCE_REQUESTS = 30  # So few may be there or not by chance, and prove nothing.
ONE_CLIENT_REQUESTS = 500  # One client may send so many in a period, so they are no excess.
LEEWAY = 3  # Honest volumes and shares are within this factor of what is expected.
GIANT = 100  # times all other stations' volume, beyond which their demand would be mere noise
MOST_APART = 3  # stations, as each costs a forecaster of its own
MOST_EVIDENCE = 10  # requests from one content, so that a hit does not pass for a known catalogue
FIRST_PERIODS = 3  # They have nothing to be compared with, so the periods that follow judge them.
# A station that is apart may be the first to see a hit, so the others still hear of one content.
HIT_SHARE = 0.1  # of its requests, which the top of a long tail seldom has
HIT_PERIODS = 3  # By then a real hit has reached the others.
LOUDEST_HIT = 0.2  # of the others' requests: enough for a copy, and too little to displace many
# After this many periods in which only others had requests, a station's clients have left it.
SILENT_PERIODS = 24

# Half-lives, in days.

LEVEL_MEMORY = 7.0  # of a station's usual and peak volume, which differ by the day of the week
