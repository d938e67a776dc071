#!/usr/bin/env nextflow
// nextflow run workflows/nextflow --genotypes 'cohort.chr*.vcf.gz' --contacts 'maps/*.mcool'

include { BANDCLUST_LD } from './modules/bandclust/ld/main'
include { BANDCLUST_HIC } from './modules/bandclust/hic/main'
include { BANDCLUST_CUT } from './modules/bandclust/cut/main'

workflow {
    BANDCLUST_LD(channel.fromPath(params.genotypes).map { data -> [[id: data.baseName], data, []] })
    BANDCLUST_HIC(channel.fromPath(params.contacts).map { data -> [[id: data.baseName], data] })

    // The genotype files may be one a chromosome: cut all their trees into one set of files.
    BANDCLUST_CUT(
        BANDCLUST_LD.out.tree.map { _meta, files -> files }.collect().map { files -> [[id: 'blocks'], files] }
    )

    BANDCLUST_LD.out.versions
        .mix(BANDCLUST_HIC.out.versions, BANDCLUST_CUT.out.versions)
        .map { versions -> versions.text }
        .unique()
        .collectFile(name: 'versions.yml', storeDir: params.outdir)
}
