// The input chooses a missing post, a missing arrival or a flag that is taken back.
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>

static sem_t ready;
static pthread_barrier_t line;
static atomic_int go;

static void *take_two(void *arg) {
  sem_wait(&ready);
  sem_wait(&ready);  // finding: hang
  return arg;
}
static void *arrive(void *arg) {
  pthread_barrier_wait(&line);  // finding: hang
  return arg;
}
static void *spin(void *arg) {
  while (!atomic_load(&go)) {}  // finding: hang
  return arg;
}
int main(void) {
  void *(*const kinds[])(void *) = {take_two, arrive, spin};
  pthread_t t;
  sem_init(&ready, 0, 1);
  pthread_barrier_init(&line, NULL, 2);
  pthread_create(&t, NULL, kinds[rand() % 3], NULL);
  atomic_store(&go, 1);
  atomic_store(&go, 0);
  pthread_join(t, NULL);
  return 0;
}
