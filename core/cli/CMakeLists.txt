# The program. It links the library statically, for the utilities in base/ and the script host.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(strata ${sources})
target_link_libraries(strata PRIVATE objects_console objects_formats objects_migrate objects_server
  strata_curl_static strata_whole)
set_target_properties(strata PROPERTIES LINKER_LANGUAGE CXX
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
