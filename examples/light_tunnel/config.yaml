# run.py puts one file per environment here.
data: results/light_tunnel/data/*.csv
out: results/light_tunnel
target: [current, "ir_?", "vis_?"]
predictors: [red, green, blue, "pol_?", "angle_?", "l_??"]
# What each experiment changes. A sensor's gain counts as the sensor itself.
intervened:
  red: red_*
  green: green_*
  blue: blue_*
  ir_1: t_ir_1_*
  ir_2: t_ir_2_*
  ir_3: t_ir_3_*
  vis_1: t_vis_1_*
  vis_2: t_vis_2_*
  vis_3: t_vis_3_*
fits_per_job: 18
