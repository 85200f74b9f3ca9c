PRAGMA application_id = 1464094066;
PRAGMA user_version = 1;
CREATE TABLE groups (address TEXT PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE out_of_service (fibre TEXT PRIMARY KEY);
INSERT INTO out_of_service VALUES ('C->B');
INSERT INTO groups VALUES ('239.1.1.1', '{
  "policy": {
    "source": "h1", "bound": [2, 30], "receivers": {"h6": [1, null]},
    "options": {"algorithm": "ldf", "strict_tree": true, "wavelength_policy": "first_fit",
                "load_cost": 0.5, "budget_ms": 20, "iterations": 7, "seed": 3}},
  "members": {"h6": [true, ["10.0.0.9"]]},
  "subscriptions": {"h4": [[null, 5], "h1"]},
  "sources": {"10.0.0.1": "h1"},
  "trees": {"10.0.0.1": {
    "algorithm": "ldf", "source": "A",
    "hops": [["A->B", null, 1], ["B->F", 1, 2], ["A->E", null, 1], ["E->D", 1, 1]],
    "drops": {"F": 2, "D": 1}, "served": ["h4", "h6"]}}}');
