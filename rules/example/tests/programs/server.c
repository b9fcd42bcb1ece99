#include <pthread.h>
#include <unistd.h>

static pthread_mutex_t served_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t errors_lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned served, errors;

static void back_off(void) { usleep(100); }

static void *serve(void *unused) {
  pthread_mutex_lock(&served_lock);
  served++;
  errors++;
  back_off();
  sleep(1); // ghostlock: allow(blocking-under-lock) throttles the other workers on purpose
  pthread_mutex_unlock(&served_lock);
  sleep(2);
  if (pthread_mutex_trylock(&errors_lock) != 0)
    sleep(3);
  else
    pthread_mutex_unlock(&errors_lock);
  return unused;
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, serve, 0);
  pthread_create(&second, 0, serve, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
