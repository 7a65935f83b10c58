rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    written_by: hmm_tracker
  duration:
    nanoseconds: 15800000000
  files:
  - duration:
      nanoseconds: 15800000000
    message_count: 95
    path: tracks_bag.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 95
  relative_file_paths:
  - tracks_bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 80
    topic_metadata:
      name: /tracks
      offered_qos_profiles: ''
      serialization_format: cdr
      type: hmm_tracker/msg/TrackArray
      type_description_hash: 
        RIHS01_16b320d0a0476892f56062baf902045c8da97cccd9095a9ba054e40f5e7f7840
  - message_count: 15
    topic_metadata:
      name: /events
      offered_qos_profiles: ''
      serialization_format: cdr
      type: hmm_tracker/msg/Event
      type_description_hash: 
        RIHS01_33bf937b7dc44c40873823b6348745e3879f69469941479d895637f5d460d626
  version: 8
