"""The running controller: ties membership, control and OpenFlow to connections and a clock."""
