// Two semaphores pass a request and its reply back and forth.
// expect: race-free
#include <pthread.h>
#include <semaphore.h>

static sem_t asked, answered;
static int request, reply;

static void *serve(void *arg) {
  for (;;) {
    sem_wait(&asked);
    reply = request + 1;
    sem_post(&answered); // break: sem_post(&answered); sem_post(&answered);
  }
  return arg;
}

int main(void) {
  pthread_t server;
  sem_init(&asked, 0, 0); // break: sem_init(&asked, 0, 1);
  sem_init(&answered, 0, 0);
  pthread_create(&server, 0, serve, 0);
  for (int i = 0; i < 100; i++) {
    request = reply;
    sem_post(&asked);
    sem_wait(&answered);
  }
  return reply;
}
