process BANDCLUST_LD {
    tag "$meta.id"
    label 'process_medium'

    input:
    tuple val(meta), path(data), path(companions) // indexes, or the tables of a fileset

    output:
    tuple val(meta), path("${prefix}.{tree.json,loci.tsv*,merges.tsv*,excluded.tsv*}"), emit: tree
    tuple val(meta), path("${prefix}.segments.bed*"), emit: segments
    tuple val(meta), path("${prefix}.{segments,choices}.tsv*"), emit: tables
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    bandclust ld $data $args --threads $task.cpus -o '$prefix'

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        bandclust: \$(bandclust --version | cut -d ' ' -f 2)
    END_VERSIONS
    """
}
