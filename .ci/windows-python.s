# python.exe: exit(Py_Main(argc, argv)), with the C runtime's wide arguments.
        .data
argc:   .quad 0
argv:   .quad 0
envp:   .quad 0
mode:   .quad 0

        .text
        .globl main
main:   subq $40, %rsp
        leaq argc(%rip), %rcx
        leaq argv(%rip), %rdx
        leaq envp(%rip), %r8
        xorl %r9d, %r9d                 # wildcards are not expanded, as in the real one
        leaq mode(%rip), %rax
        movq %rax, 32(%rsp)
        call *__imp___wgetmainargs(%rip)
        movl argc(%rip), %ecx
        movq argv(%rip), %rdx
        call *__imp_Py_Main(%rip)
        movl %eax, %ecx
        call *__imp_exit(%rip)
