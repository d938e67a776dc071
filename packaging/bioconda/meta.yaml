# Not run: conda-build has not been tried on this recipe. For Bioconda, replace the source path
# with the URL and checksum of a release.
package:
  name: bandclust
  version: "0.1.0"

source:
  path: ../..

build:
  number: 0
  skip: true  # [py < 310 or win]
  script: {{ PYTHON }} -m pip install . --no-deps --no-build-isolation -vv
  entry_points:
    - bandclust = bandclust.cli.main:main
  run_exports:
    - {{ pin_subpackage("bandclust", max_pin="x.x") }}

requirements:
  build:
    - {{ compiler("c") }}
    - {{ stdlib("c") }}
  host:
    - python
    - pip
    - setuptools >=77
  run:
    - python
    - click >=8.1
    - h5py >=3.8
    - python-zlib-ng >=0.4
    - hictkpy >=1.4
    - matplotlib-base >=3.7
    - numpy >=1.24
    - pandas >=2.0
    - pgenlib >=0.91
    - pysam >=0.23.3
    - scipy >=1.12
    - threadpoolctl >=3.1

test:
  source_files:
    - test_data
  commands:
    - bandclust ld test_data/genotypes.vcf.gz -o blocks
    - bandclust hic test_data/contacts.mcool --resolution 25kb -o tads

about:
  license: MIT
  license_file: LICENSE
  summary: LD blocks and Hi-C domains by adjacency-constrained Ward clustering of a band

extra:
  additional-platforms:
    - linux-aarch64
    - osx-arm64
