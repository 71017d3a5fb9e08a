"""The tuning numbers of planning and of the forecast, each with its reason."""

# What one period or one station may weigh.

CHANCE_REQUESTS = 30  # So few may be there or not by chance, and prove nothing.
ONE_CLIENT_REQUESTS = 500  # One client may send so many in a period, so they are no excess.
LEEWAY = 3  # Honest volumes and shares are within this factor of what is expected.
GIANT = 100  # times all other stations' volume, beyond which their demand would be mere noise
MOST_APART = 3  # stations, as each costs a forecaster of its own
MOST_EVIDENCE = 10  # requests from one content, so that a hit does not pass for a known catalogue
MOST_GROWTH = 4  # of a content in a period: a real rise soon catches up, and a burst does not
FIRST_PERIODS = 3  # They have nothing to be compared with, so the periods that follow judge them.
# A station that is apart may be the first to see a hit, so the others still hear of one content.
HIT_SHARE = 0.1  # of its requests, which the top of a long tail seldom has
HIT_PERIODS = 3  # By then a real hit has reached the others.
LOUDEST_HIT = 0.2  # of the others' requests: enough for a copy, and too little to displace many
# After this many periods in which only others had requests, a station's clients have left it.
SILENT_PERIODS = 24

# Half-lives, in days.

LEVEL_MEMORY = 7.0  # of a station's usual and peak volume, which differ by the day of the week
SHARE_MEMORY = 7  # the longest of the shares', and their regression's, for the same reason
TRUST_MEMORY = 2.0  # so that the mix of the two forecasts is judged on both days and nights
TASTE_MEMORY = 1.0  # A day has seen every station's busy hours.
ACCURACY_MEMORY = 1.0  # so that the status tells of today's error
SURGE_MEMORY = 1 / 24  # so that short periods' noise is not taken for a surge
SURGE_FADE = 6 / 24  # What causes a surge is mostly over by the next day.
TRIAL_MEMORY = 4.0  # of a horizon's saving and of overflows, which both take days to show

# How the forecast learns.

DAY_SLOTS = 24  # of the daily level, at most, as finer ones would each see too few requests
RIVAL_LEADS = 2  # `ar` never fades, so further ahead it would swamp a sparse forecast.
# How hard weights are drawn to others against the evidence, which keeps them steady on little data.
BAND_PRIOR = 0.1  # a band of leads to the band before
AGE_PRIOR = 0.03  # a class of age to all classes, as ages are alike
REPEAT_PRIOR = 0.0003  # a class of the tail to all classes, as ids that never return are not
# The half-life of the tail's lessons, over the history's length. Early ones mislead, as in a
# network's first hours even a hit has been asked for only once.
TAIL_MEMORY = 1 / 6
PREMIERE_PERIODS = 3  # whole ones from a release that make its initial demand, as one is too noisy
LEAST_COVERAGE = 0.5  # of the volume must have reported, or a premiere's demand is mostly a guess
MOST_EXAMPLES = 10_000  # of premieres. Then the earlier ones fade, so that a change is followed.

# Bounds that keep a plan's time and memory from growing. An entry is a station and a content.

LEAST_CONTENTS = 10_000  # are remembered however quiet the periods, as sparse demand has a tail
LEAST_TASTE_ENTRIES = 20_000  # for the same reason
IDLE_DAYS = 28  # without a request leave a content a sixteenth of its longest-lived share
PANEL_CONTENTS = 1000  # in the head, and in a sample of the tail: enough to fit a few weights
LEAST_SHARED = 500  # contents have weight at every station, as a hit elsewhere may come here too
MOST_SHARED_ENTRIES = 2_000_000  # for those contents, which are dense
MOST_WIDE_ENTRIES = 64_000  # for a large disk's tail, which gains little from more
MOST_ENTRIES = 10_000_000  # in any dense weights, which then take 120 MB
MOST_COUNTERS = 250_000  # of the long-run popularity, whose shares are then off by 1 in so many
CANDIDATE_FILLS = 2  # Long-run candidates fill the disks so often, which leaves a solver a choice.
FEWEST_CANDIDATES = 2_000  # So few take no time, even if the disks are far smaller.
MOST_FEATURES = 512  # of premieres, as their regression takes the square of that in space
SIZE_DAYS = 30  # for which an unused size is kept, as a station need not state it again
UNUSED_SIZES = 50_000  # are kept at most, as ids may never repeat
LOOK_AHEAD = 2000  # periods for a fill: months of hours, yet little work where periods are seconds
FORECASTS_A_DAY = 24  # for the uplinks' allowances, however short the periods are

# How the disks are split.

SPLIT_MEMORY_PERIODS = (12, 100)  # bound a half-life of half a day: enough periods, and soon over
SPLIT_LEADS = 8  # periods of forecast rank the contents, as one alone is mostly noise
BUNCHINGS = (1, 1.5, 2, 3, 5, 8, 12)  # that are tried, as counts do not show how requests bunch
RELOAD_PRICE = 0.003  # of nginx, as a share of the costs in memory
MOST_SWING = 2  # times a choice's recent swings, so that a crowd of an hour decides nothing
SPLIT_SLACK = 1.25  # more room than a larger cache or a front takes must be free, or it would flap
HOT_USES = 8  # after which a pooled cache that is short of room keeps a peer's answer too
FEW_FILES = 50  # A catalogue of fewer times its largest file is ruled by rare large ones.
RARE_QUANTILE = (
    0.25  # of the weights stands for a content that is known only to have been asked for
)

# What plans ask of stations.

# Even a free download takes the origin's time and wears a disk. At this share of the usual price,
# a night adds a content that has one chance in 300 of being asked for by the next.
LEAST_FACTOR = 0.003
PEER_SOURCES = 3  # are named for an add, so that one that fails does not mean the origin
UNCACHEABLE_DAYS = 1  # until a content is tried again, as its headers may have been mended
PATIENCE_PLANS = 3  # A shortfall that lasts so long is no mere delay.
UNTRIED_PLANS = 24  # for which a failed add is remembered, as not to try it proves no recovery
