cmake_minimum_required(VERSION 3.20)
project(mmgp_cp_ros)

option(FOR_WHEEL "Leave the Python modules, the weights and the mmgp-cp command to pip (setup.py sets this)" OFF)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

include(cmake/drop_missing_includes.cmake)
drop_missing_includes(builtin_interfaces geometry_msgs std_msgs)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AudioFrame.msg
  msg/AxisInterval.msg
  msg/Bearing.msg
  msg/Call.msg
  msg/Delays.msg
  msg/RtfFeatures.msg
  msg/SourceEstimate.msg
  msg/Speech.msg
  msg/Talker.msg
  msg/Talkers.msg
  msg/Utterance.msg
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs
)

if(FOR_WHEEL)
  # Compiled as one file, the messages read their C++ headers once, which saves a third of the build's time. Generated
  # code need not allow that, so it is done only with the generators that setup.py pins.
  foreach(support cpp fastrtps_c fastrtps_cpp)
    set(target ${PROJECT_NAME}__rosidl_typesupport_${support})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    target_compile_options(${target} PRIVATE -Wno-redundant-decls)
  endforeach()
endif()

function(install_executable name destination module arguments)
  configure_file(cmake/executable.in executables/${name} @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/executables/${name} DESTINATION ${destination})
endfunction()

if(FOR_WHEEL)
  # A wheel does not know its prefix, and pip rewrites the interpreter only for scripts in bin/.
  set(interpreter [[$(dirname -- "$0")/../../bin/python3]])
else()
  set(interpreter ${Python3_EXECUTABLE})
  install_executable(mmgp-cp bin cli.main "")

  # rosidl has claimed this Python package, so ament_python_install_package cannot be called for it. The modules
  # join the generated ones instead, and the real __init__.py takes the place of rosidl's empty one.
  configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
  install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}
    PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

  set(weights ${CMAKE_CURRENT_BINARY_DIR}/weights)
  execute_process(COMMAND ${Python3_EXECUTABLE} ${CMAKE_CURRENT_SOURCE_DIR}/cmake/fetch_voice_weights.py ${weights}
    COMMAND_ERROR_IS_FATAL ANY)
  install(DIRECTORY ${weights} DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME})
endif()

foreach(node audio_capture rtf_features localizer speech_clips)
  install_executable(${node} lib/${PROJECT_NAME} nodes.start "\"${node}\"")
endforeach()

install(DIRECTORY config examples launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

if(BUILD_TESTING)
  include(cmake/tests.cmake)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
