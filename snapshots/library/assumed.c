// Each call that the models follow only in part is listed, unless its arguments make it harmless.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <net/if.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <syslog.h>
#include <time.h>

static char buffer[BUFSIZ], variable[] = "A=1";
static pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;

static void harmless(void) {
  struct winsize size;
  setvbuf(stdout, 0, _IONBF, 0);
  putenv("A=1");
  openlog("name", 0, LOG_USER);
  mmap(0, 4096, PROT_READ, MAP_PRIVATE, 3, 0);
  ioctl(1, TIOCGWINSZ, &size);
}

int main(void) {
  char *text;
  size_t size;
  timer_t timer;
  struct ifconf interfaces = {sizeof buffer, {buffer}};
  pthread_mutexattr_t attributes;
  harmless();
  switch (rand()) {
  case 0: setvbuf(stdout, buffer, _IOFBF, sizeof buffer); break;
  case 1: setbuf(stdout, buffer); break;
  case 2: fmemopen(buffer, sizeof buffer, "w"); break;
  case 3: open_memstream(&text, &size); break;
  case 4: putenv(variable); break;
  case 5: mmap(0, 4096, PROT_READ, MAP_SHARED, 3, 0); break;
  case 6: ioctl(3, SIOCGIFCONF, &interfaces); break;
  case 7: putc_unlocked('a', stdout); break;
  case 8: dlsym(RTLD_DEFAULT, "main"); break;
  case 9: pthread_mutex_lock(&checked); pthread_mutex_unlock(&checked); break;
  case 10: timer_create(CLOCK_MONOTONIC, 0, &timer); break;
  case 11:
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
  }
}
