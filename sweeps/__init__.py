"""Study -> plan -> blocks -> cube. Internal."""
