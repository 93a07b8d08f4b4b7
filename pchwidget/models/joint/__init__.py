"""The joint model of a marker that is measured at visits, and a hazard that follows it."""
