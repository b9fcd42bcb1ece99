// Threads may share a stream, and close their own, but not close one that another uses.
// expect: race-free
#include <pthread.h>
#include <stdio.h>

static FILE *shared;

static void *work(void *unused) {
  FILE *own = tmpfile();
  fputs("x", shared);
  if (own) fclose(own); // break: fclose(shared);
  return 0;
}

int main(void) {
  pthread_t thread;
  if (!(shared = fopen("log", "w"))) return 1;
  pthread_create(&thread, 0, work, 0);
  fprintf(shared, "%d", 1);
  pthread_join(thread, 0); // break: ;
  fclose(shared);
}
