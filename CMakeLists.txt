cmake_minimum_required(VERSION 3.16)
project(hmm_tracker)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Confidence.msg msg/ConfidenceArray.msg msg/Estimate.msg msg/EstimateArray.msg msg/Event.msg
  msg/Track.msg msg/TrackArray.msg
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# The generator has already installed a Python package of this name, and a second
# ament_python_install_package would clash with it. So ours is copied over it.
ament_get_python_install_dir(python_dir)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${python_dir}/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE)
install(DIRECTORY msg/ DESTINATION ${python_dir}/${PROJECT_NAME}/interfaces)

foreach(executable camera_node fusion_node event_node monitor_node pipeline demo_player hmm-tracker)
  install(PROGRAMS scripts/entry_point DESTINATION lib/${PROJECT_NAME} RENAME ${executable})
endforeach()
install(DIRECTORY config/ DESTINATION share/${PROJECT_NAME}/config)
install(DIRECTORY launch/ DESTINATION share/${PROJECT_NAME}/launch PATTERN __pycache__ EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # pytest 6, as Ubuntu 22.04 has it, ignores the `pythonpath` of pyproject.toml. The tests need no
  # plugin, and so load none of the distribution's.
  ament_add_pytest_test(pytest test
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    APPEND_ENV PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/test
    ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
    TIMEOUT 7200)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
