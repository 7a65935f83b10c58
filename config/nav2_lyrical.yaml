# Adds the tracked objects to a robot's Nav2 parameters: merge these keys into your own file.
# This one is for Lyrical. See docs/robots.md for the others.
# The site's frame_id must be in the robot's TF tree, as `map` is, and the clocks must agree.

local_costmap:
  local_costmap:
    ros__parameters:
      # A static layer redraws all of its grid each time, so what has moved on leaves no mark. It
      # would also resize any costmap but a rolling one, so keep it out of the global costmap.
      rolling_window: true
      plugins: ["tracker_layer", "voxel_layer", "inflation_layer"]
      # Each new grid marks a static layer as not current, and the controller waits while any layer
      # of the costmap is so marked. A container does not pass that mark on.
      tracker_layer:
        plugin: "nav2_costmap_2d::PluginContainerLayer"
        plugins: ["grid"]
        grid:
          plugin: "nav2_costmap_2d::StaticLayer"
          map_topic: /occupancy
          map_subscribe_transient_local: true

collision_monitor:
  ros__parameters:
    observation_sources: ["scan", "tracker"]
    tracker:
      type: "pointcloud"
      topic: /obstacles
      min_height: 0.1
      max_height: 2.0
      # From Jazzy on, the robot stops if the cameras lose ground for this long. 0 lets it drive on.
      source_timeout: 2.0
      enabled: true
