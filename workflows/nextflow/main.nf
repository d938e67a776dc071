#!/usr/bin/env nextflow
// nextflow run workflows/nextflow --genotypes 'cohort.chr*.vcf.gz' --contacts 'maps/*.mcool'
// Give either input or both. With neither, it runs on test_data/.

include { BANDCLUST_LD } from './modules/bandclust/ld/main'
include { BANDCLUST_SPLIT } from './modules/bandclust/split/main'
include { BANDCLUST_HIC } from './modules/bandclust/hic/main'
include { BANDCLUST_CUT } from './modules/bandclust/cut/main'

// A task sees only the files that are staged for it.
def companions(data) {
    def tables = [bed: ['bim', 'fam'], pgen: ['pvar', 'pvar.zst', 'psam'], bgen: ['sample']]
    def names = (tables[data.extension] ?: []).collect { suffix -> "${data.baseName}.${suffix}" }
    names += ['tbi', 'csi', 'bgi'].collect { suffix -> "${data.name}.${suffix}" }
    return names.collect { name -> data.resolveSibling(name.toString()) }.findAll { path -> path.exists() }
}

def filesOf(pattern) {
    return pattern ? channel.fromPath(pattern, checkIfExists: true) : channel.empty()
}

workflow {
    def examples = params.genotypes || params.contacts ? null : "${projectDir}/../../test_data"
    def genotypes = filesOf(examples ? "${examples}/genotypes.vcf.gz" : params.genotypes)
    def contacts = filesOf(examples ? "${examples}/contacts.mcool" : params.contacts)

    BANDCLUST_LD(genotypes.map { data -> [[id: data.baseName], data, companions(data)] })
    BANDCLUST_HIC(contacts.map { data -> [[id: data.baseName], data] })

    // The genotype files may be one a chromosome: cut all their trees into one set of files.
    BANDCLUST_CUT(
        BANDCLUST_LD.out.tree.map { _meta, files -> files }.collect().map { files -> [[id: 'blocks'], files] }
    )
    BANDCLUST_SPLIT(
        genotypes
            .toSortedList()
            .filter { files -> params.split && files }
            .map { files -> [[id: 'regions'], files, files.collectMany { data -> companions(data) }] }
    )

    BANDCLUST_LD.out.versions
        .mix(BANDCLUST_SPLIT.out.versions, BANDCLUST_HIC.out.versions, BANDCLUST_CUT.out.versions)
        .map { versions -> versions.text }
        .unique()
        .collectFile(name: 'versions.yml', storeDir: params.outdir)
}
