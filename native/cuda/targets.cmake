# Two addons from the same source: `cuda` for a GPU, and `emulated`, which tests run on the CPU.
file(GLOB CUDA_KERNELS CONFIGURE_DEPENDS native/cuda/*.cu)
file(GLOB CUDA_HOST_SOURCES CONFIGURE_DEPENDS native/cuda/*.cpp native/binding/cuda/*.cpp native/cpu/runtime/*.cpp)
list(APPEND CUDA_HOST_SOURCES
     native/binding/addon.cpp native/binding/call.cpp native/binding/job.cpp native/binding/realm.cpp
     native/cpu/ddks/ranks.cpp native/cpu/kernels/kernel.cpp native/cpu/random/labelings.cpp)

if(ORTHANT_CUDA)
  # Machine code for each generation, and PTX from which a driver compiles for later ones.
  set(CMAKE_CUDA_ARCHITECTURES 75-real 80-real 90-real 120)
  set(CMAKE_CUDA_RUNTIME_LIBRARY Static)
  set(CMAKE_CUDA_VISIBILITY_PRESET hidden)
  set(CMAKE_CUDA_COMPILER_LAUNCHER ${CMAKE_CXX_COMPILER_LAUNCHER})
  enable_language(CUDA)
  # CMake before 3.25.2 does not know how to ask nvcc for C++20.
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
  add_addon(cuda ${CUDA_KERNELS} ${CUDA_HOST_SOURCES})
  target_include_directories(cuda SYSTEM PRIVATE ${CMAKE_CUDA_TOOLKIT_INCLUDE_DIRECTORIES})
  target_compile_options(cuda PRIVATE
    $<$<COMPILE_LANGUAGE:CUDA>:--expt-relaxed-constexpr -Xptxas=--warn-on-spills>
    $<$<AND:$<COMPILE_LANGUAGE:CUDA>,$<BOOL:${ORTHANT_WERROR}>>:-Werror=all-warnings>)
elseif(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  file(GLOB EMULATION CONFIGURE_DEPENDS test/cuda/emulation/*.cpp)
  set_source_files_properties(${CUDA_KERNELS} PROPERTIES LANGUAGE CXX COMPILE_OPTIONS "-xc++;-Wno-unknown-pragmas")
  add_addon(emulated ${CUDA_KERNELS} ${CUDA_HOST_SOURCES} ${EMULATION})
  target_include_directories(emulated PRIVATE test/cuda/emulation)
endif()
