# Four followers share one table, each through its own correction, and hear the leader's demand.
version: 1
vehicle: micro_ev
mission: {kind: follow, leader_broadcast: true}
sim: {course: pulse, followers: 4, table: corrected}
