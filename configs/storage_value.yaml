# What storage and solar are worth, by capacity, rate and solar share (Kwon 2017, section 4.5.3): dc-envs sweep storage_value
# The saving is the value of storage. The cost, against the rows without solar, adds the value of solar.
format: 1
env:
  id: dc_envs/Storage-v0
  charge_efficiency: 0.85
  discharge_efficiency: 0.85
policies: [ora]
grid:
  env.capacity_kwh: [1250, 2500, 5000, 10000]
  env.charge_kw+env.discharge_kw: [160, 320, 640, 1280]
  env.solar_share: [0, 0.234, 0.468, 0.702]
