// The number of threads is a field, and they are joined from the last.
// expect: race-free
#include <pthread.h>
#include <stddef.h>

static struct { int count; pthread_t ids[64]; char seen[64]; } pool;

static void *mark(void *index) {
  pool.seen[(long)index] = 1;
  return 0;
}

int main(int argc, char **argv) {
  for (pool.count = 0; pool.count < argc && pool.count < 64; pool.count++)
    if (pthread_create(&pool.ids[pool.count], 0, mark, (void *)(long)pool.count)) break;
  for (size_t left = pool.count; left-- > 0;) pthread_join(pool.ids[left], 0); // break: for (size_t left = pool.count; left-- > 1;) pthread_join(pool.ids[left], 0);
  return pool.seen[0];
}
