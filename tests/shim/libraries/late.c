/* A library that cases load late, with a global and more thread-locals than static TLS can take. */
char *late_global;
static __thread char *locals[1024];

char **late_local(void)
{
    return &locals[1023];
}
